"""The gates that a program may call without defining them, as one table for each library or vendor."""
