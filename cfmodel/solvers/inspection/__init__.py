"""What can be known about a user's Pyomo model without taking a solver's word."""
