"""The web page, and the HTTP routes that it sits on."""

from bellflow_server.dashboard.app import serve_dashboard

__all__ = ["serve_dashboard"]
