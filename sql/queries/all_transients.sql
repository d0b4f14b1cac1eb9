FROM transients
