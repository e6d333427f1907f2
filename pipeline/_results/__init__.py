"""From stored replications to measures, tables, plots and the report."""
