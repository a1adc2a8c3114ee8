"""One exact least-squares adjustment, in two passes over the files."""
