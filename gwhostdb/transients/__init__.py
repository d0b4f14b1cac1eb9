"""What is a transient? Every way in makes reports and points, and `resolve` makes transients of them."""
