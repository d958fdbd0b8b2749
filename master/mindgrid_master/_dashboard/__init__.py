"""The dashboard and the API's `/docs`: static files that use only the public API."""

from mindgrid_master._dashboard.routes import install

__all__ = ["install"]
