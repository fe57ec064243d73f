"""Files in and out: the readers of tables, and saved fits."""
