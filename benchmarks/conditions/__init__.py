"""False discoveries and power of the tests between conditions."""
