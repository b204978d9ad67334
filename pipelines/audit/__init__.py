"""The audit workbook, in which live formulas lead from the reads to the headline."""
