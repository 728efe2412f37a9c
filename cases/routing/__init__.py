"""Least-cost routes for new lines over rasters of land cost and elevation."""

from importlib import import_module

from mmcop.cases.faults import InputError


def require_libraries(*more: str) -> None:
    """To be called before importing the modules here that handle maps."""
    for library in ("rasterio", "pyproj", "shapely", *more):
        try:
            import_module(library)
        except ModuleNotFoundError:
            raise InputError(f"Routing needs {library}: pip install 'mmcop[routing]'") from None
