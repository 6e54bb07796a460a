"""Charts as Vega-Lite definitions. One definition serves the page, PNG, SVG and PDF."""
