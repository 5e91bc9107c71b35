name: kdthresh
display_name: KD Threshold
visibility: public
categories: [Segmentation, Measurement, IO]
contributions:
  commands:
    - id: kdthresh.threshold
      title: Threshold a CT stack and measure its porosity
      python_name: kdthresh._plugin.ui.panel:Panel
    - id: kdthresh.read
      title: Open a CT scan lazily
      python_name: kdthresh._plugin.viewer.reader:get_reader
    - id: kdthresh.write_labels
      title: Save labels as uint8
      python_name: kdthresh._plugin.viewer.writer:write_labels
    - id: kdthresh.sample
      title: Generate a three-phase core
      python_name: kdthresh._plugin.viewer.reader:sample
    - id: kdthresh.whole_scan
      title: Generate a whole scan of a plug in its holder
      python_name: kdthresh._plugin.viewer.reader:whole_scan_sample
  widgets:
    - command: kdthresh.threshold
      display_name: Threshold
  readers:
    - command: kdthresh.read
      accepts_directories: true
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.tf8", "*.raw", "*.vol", "*.mhd", "*.mha", "*.nrrd",
         "*.nhdr", "*.npy", "*.h5", "*.hdf5", "*.hdf", "*.nxs", "*.zarr", "*.dcm",
         "*.dicom", "*.ima", "*.nii", "*.nii.gz", "*.nc", "*.am", "*.isq", "*.pcr",
         "*.vgi", "*.txm", "*.txrm", "*.log", "*.json"]
  writers:
    - command: kdthresh.write_labels
      display_name: uint8 labels with voxel size
      layer_types: [labels]
      filename_extensions: [.tif, .tiff, .zarr, .nrrd, .mhd, .nii, .nii.gz]
  sample_data:
    - command: kdthresh.whole_scan
      key: scan
      display_name: Whole scan
    - command: kdthresh.sample
      key: core
      display_name: Three-phase core
