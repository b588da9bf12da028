"""Each paper's claims, put to real speech."""
