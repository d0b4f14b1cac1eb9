"""HTTP, with timeouts, retries and resumable downloads. The only code that opens a connection."""
