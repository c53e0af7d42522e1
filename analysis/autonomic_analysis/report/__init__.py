"""Reports: what an analysis hands over, and the page that shows it."""
