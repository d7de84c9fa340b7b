"""Small SVG charts. A plotting library would take longer to import than a report takes to draw."""
