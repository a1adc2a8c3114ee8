"""Station coordinates as SSC, as CSV, and in the files of Bernese and GAMIT/GLOBK."""
