"""Rules that span assets: on what is built, on emissions, and on reserve."""
