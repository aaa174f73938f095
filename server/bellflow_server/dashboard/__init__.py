"""The web page, and the HTTP routes that it sits on."""
