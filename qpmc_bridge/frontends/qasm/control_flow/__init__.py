"""The statements that steer a program: conditions, loops and subroutines."""
