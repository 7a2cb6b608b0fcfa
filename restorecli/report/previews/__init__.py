"""What the page shows of each picture: a bounded share of its true values, before, after and residual.

Previews are stored as scripts, not as pictures: a page opened from disk may load a script on demand, and no tool will
take it for a result.
"""

from restorecli.report.previews.psf import psf_sections
from restorecli.report.previews.sampling import shown_frames
from restorecli.report.previews.writing import PREVIEW_FOLDER, Shot, Subject, thumbnail_of, write_preview

__all__ = ["PREVIEW_FOLDER", "Shot", "Subject", "psf_sections", "shown_frames", "thumbnail_of", "write_preview"]
