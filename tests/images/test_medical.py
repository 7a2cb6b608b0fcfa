"""NIfTI and DICOM."""

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from pydicom import encaps, uid

from restorecli.errors import PictureError
from restorecli.images import open_picture, write_picture
from tests.images.helpers import copied, header, noise, pixels, rewritten

AFFINE = np.array([[0, -2, 0, 30], [1.5, 0, 0, -20], [0, 0, -3, 10], [0, 0, 0, 1.0]])


def nifti(path, array, kind=nibabel.Nifti1Image):
    image = kind(array, AFFINE @ np.diag([1, 1, 1.01, 1]), dtype=array.dtype)
    image.set_qform(AFFINE, "scanner")
    image.header.set_slope_inter(0.5, -1024)
    image.header.set_xyzt_units("mm", "sec")
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a remark"))
    image.to_filename(path)
    return path


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize(
    ("name", "shape"), [("a.nii", (6, 5, 4)), ("a.nii.gz", (6, 5, 4, 3)), ("a.nii", (6, 5, 1, 1, 2))]
)
def test_nifti_comes_back_as_it_was(tmp_path, kind, name, shape):
    path = nifti(tmp_path / name, noise(shape, "int16"), kind)
    old, new = nibabel.load(path), nibabel.load(output := copied(path))
    assert output.suffixes == path.suffixes and header(path).spacing[-2:] == (2000, 1500)
    assert new.header == old.header and np.array_equal(new.get_fdata(), old.get_fdata())
    assert new.header.extensions[0].content == b"a remark"


def test_nifti_scaling_holds_for_floats_and_is_named_where_it_is_lost(tmp_path):
    path = nifti(tmp_path / "a.nii", array := noise((6, 5, 4), "int16"))
    assert np.array_equal(nibabel.load(copied(path, dtype="float32")).get_fdata(), array / 2 - 1024)
    assert "0.5 v + -1024" in rewritten(path, "tiff")[1].warnings[0]


def test_an_enlarged_nifti_keeps_its_place(tmp_path):
    with open_picture(path := nifti(tmp_path / "a.nii", noise((6, 5, 4), "int16"))) as picture:
        write_picture(tmp_path / "b.nii", [picture.read().repeat(3, -1).repeat(2, 1)], picture.centred())
    old, new = nibabel.load(path), nibabel.load(tmp_path / "b.nii")
    for affine in (nibabel.Nifti1Image.get_qform, nibabel.Nifti1Image.get_sform):
        assert affine(new) @ [7, 1, 6, 1] == pytest.approx(affine(old) @ [2, 1, 3, 1], abs=1e-4)


def test_an_array_becomes_a_nifti(tmp_path):
    write_picture(tmp_path / "a.nii.gz", [array := noise((1, 4, 5, 6), "float32")], spacing=(3000, 2000, 1000))
    image = nibabel.load(tmp_path / "a.nii.gz")
    assert np.array_equal(image.get_fdata(), array[0].T) and image.header.get_zooms() == (1, 2, 3)


def dicom(path, array, syntax=uid.ExplicitVRLittleEndian, **elements):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SeriesInstanceUID, dataset.PatientID = uid.CTImageStorage, "1.2.3", "x7"
    dataset.set_pixel_data(array, "RGB" if array.shape[-1] == 3 else "MONOCHROME2", min(8 * array.itemsize, 12))
    dataset.update({"PixelSpacing": [0.5, 0.25], "RescaleSlope": 1, "RescaleIntercept": -1024, **elements})
    dataset.ImageOrientationPatient, dataset.ImagePositionPatient = [0, 1, 0, 0, 0, -1], [5, 6, 7]
    if syntax == uid.RLELossless:
        dataset.compress(syntax)
    elif syntax.is_compressed:
        bits = array.view(np.uint16) & 0xFFF
        is_ls = syntax == uid.JPEGLSLossless
        coded = imagecodecs.jpegls_encode(bits) if is_ls else imagecodecs.ljpeg_encode(bits, bitspersample=12)
        dataset.PixelData = encaps.encapsulate([bytes(coded)])
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.save_as(path, enforce_file_format=True)
    return path


@pytest.mark.parametrize(
    "syntax",
    [
        uid.ImplicitVRLittleEndian,
        uid.DeflatedExplicitVRLittleEndian,
        uid.RLELossless,
        uid.JPEGLosslessSV1,
        uid.JPEGLSLossless,
    ],
    ids=lambda syntax: syntax.keyword,
)
def test_dicom_gives_a_derived_image_with_the_same_meaning(tmp_path, syntax):
    path = dicom(tmp_path / "a.dcm", array := noise((10, 12), "int16") >> 4, syntax)
    old, new = pydicom.dcmread(path), pydicom.dcmread(copied(path))
    assert np.array_equal(new.pixel_array, array) and header(path).spacing == (500, 250)
    assert (new.PatientID, new.RescaleIntercept, new.BitsStored, new.ImageType[0]) == ("x7", -1024, 12, "DERIVED")
    assert new.SOPInstanceUID != old.SOPInstanceUID == new.SourceImageSequence[0].ReferencedSOPInstanceUID


def test_dicom_slices_stay_one_new_series(tmp_path):
    slices = [pydicom.dcmread(copied(dicom(tmp_path / f"IM{n}", noise((9, 9, 3))))) for n in range(2)]
    assert slices[0].SeriesInstanceUID == slices[1].SeriesInstanceUID != "1.2.3"
    assert slices[0].SOPInstanceUID != slices[1].SOPInstanceUID and np.array_equal(
        slices[1].pixel_array, noise((9, 9, 3))
    )


@pytest.mark.parametrize(("elements", "axes"), [({"SpacingBetweenSlices": 2}, "ZYX"), ({"FrameTime": 40}, "YX")])
def test_dicom_frames_are_a_stack_only_if_the_file_says_so(tmp_path, elements, axes):
    path = dicom(tmp_path / "a.dcm", array := noise((4, 10, 12), "uint16") >> 4, **elements)
    assert header(path).axes == axes and np.array_equal(pydicom.dcmread(copied(path)).pixel_array, array)


def test_an_enlarged_dicom_keeps_its_place(tmp_path):
    with open_picture(dicom(tmp_path / "a.dcm", noise((10, 12)))) as picture:
        write_picture(tmp_path / "b.dcm", [picture.read().repeat(5, 1)], picture.centred())
    new = pydicom.dcmread(tmp_path / "b.dcm")
    assert new.PixelSpacing == [0.1, 0.25] and new.ImagePositionPatient == [5, 6, 7.2]


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.dcm"])
def test_a_truncated_file_is_refused(tmp_path, name):
    path = (dicom if name == "a.dcm" else nifti)(tmp_path / name, noise((6, 20, 20)))
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(PictureError, match="truncated"):
        pixels(path)
