"""DICOM images. The stored values are restored, so the rescaling and the window hold for the output too."""
