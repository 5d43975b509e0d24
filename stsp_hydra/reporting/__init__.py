"""Terminal output, pictures, HTML pages and exports."""
