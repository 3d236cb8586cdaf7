"""How results and runs are shown: tables, labels, plots and progress bars."""
