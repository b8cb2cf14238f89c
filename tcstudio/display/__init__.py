"""Pictures and plots of a run, as plain data, PNG and SVG. The studio and the reports both draw from here."""
