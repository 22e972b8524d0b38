"""What PINT and TEMPO2 take over: arrival times, and the timing model that goes with them."""
