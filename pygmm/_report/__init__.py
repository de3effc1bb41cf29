"""Results as text, HTML, LaTeX and plots. Nothing here estimates."""
