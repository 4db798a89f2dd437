"""Users' numbers, formulas, functions and material laws."""
