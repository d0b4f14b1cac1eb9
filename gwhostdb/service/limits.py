"""What one request may ask. docs/service.md lists these."""

RADIUS_ARCSEC = 7200.0  # of a cone
CONE_ROWS = 100_000
BATCH = 10_000  # transients in one request
DISTANCES = 100  # in one request for completeness
FOOTPRINTS = 200  # in one post of pointings
JSON_BYTES = 20_000_000  # of any body but a map or an alert
UPLOAD_BYTES = 200_000_000  # of a map or an alert
