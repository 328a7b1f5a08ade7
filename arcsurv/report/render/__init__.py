"""The HTML report: its page, images and templates."""
