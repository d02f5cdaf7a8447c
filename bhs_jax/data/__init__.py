"""Tables: their columns, their files and the bundled data sets."""
