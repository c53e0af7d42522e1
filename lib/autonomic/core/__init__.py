"""What every layer needs: errors, files, the clock, workers, tables and the dataset's layout."""
