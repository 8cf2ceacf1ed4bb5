"""The self-contained `report.html`, and the `index.html` of a batch."""
