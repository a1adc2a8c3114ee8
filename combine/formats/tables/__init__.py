"""Tables in text and in workbooks: their cells, headings, units and rows."""
