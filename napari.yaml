name: napari-logsymarma
display_name: LOGSYMARMA
categories: ["Image Processing", "Measurement", "Simulation"]
contributions:
  commands:
    - id: napari-logsymarma.fit
      title: Fit ROI
      python_name: napari_logsymarma.viewer.fit.widget:FitWidget
    - id: napari-logsymarma.classify
      title: Classify
      python_name: napari_logsymarma.viewer.classify.widget:ClassifyWidget
    - id: napari-logsymarma.synthesize
      title: Synthesize texture
      python_name: napari_logsymarma.viewer.synthesize.widget:SynthesizeWidget
    - id: napari-logsymarma.compare
      title: Compare
      python_name: napari_logsymarma.viewer.compare.widget:CompareWidget
    - id: napari-logsymarma.fill
      title: Fill gaps
      python_name: napari_logsymarma.viewer.fill.widget:FillWidget
    - id: napari-logsymarma.synthetic_coast
      title: Open the synthetic coast
      python_name: napari_logsymarma.viewer.layers.samples:synthetic_coast
    - id: napari-logsymarma.san_francisco
      title: Open San Francisco
      python_name: napari_logsymarma.viewer.layers.samples:san_francisco
    - id: napari-logsymarma.read
      title: Read a radar product
      python_name: napari_logsymarma.viewer.reader:get_reader
    - id: napari-logsymarma.write_image
      title: Save an image with its map
      python_name: napari_logsymarma.viewer.layers.writer:write_image
    - id: napari-logsymarma.write_labels
      title: Save a mask with its map
      python_name: napari_logsymarma.viewer.layers.writer:write_labels
  readers:
    - command: napari-logsymarma.read
      accepts_directories: true
      filename_patterns: [
        "*.tif", "*.tiff", "*.npy", "*.mat",
        "*.bin", "*.hdr", "*.img", "*.dat", "*.bsq", "*.bil", "*.bip", "*.slc",
        "*manifest.safe", "*.zip", "*.h5", "*.nc", "*.dim", "*.ntf", "*.nitf",
        "*.geojson", "*.shp", "*.gpkg", "*.csv", "*.logsymarma",
      ]
  writers:
    - command: napari-logsymarma.write_image
      display_name: GeoTIFF
      layer_types: ["image"]
      filename_extensions: [".tif", ".tiff"]
    - command: napari-logsymarma.write_labels
      display_name: GeoTIFF
      layer_types: ["labels"]
      filename_extensions: [".tif", ".tiff"]
  widgets:
    - command: napari-logsymarma.fit
      display_name: Fit ROI
    - command: napari-logsymarma.classify
      display_name: Classify
    - command: napari-logsymarma.synthesize
      display_name: Synthesize texture
    - command: napari-logsymarma.compare
      display_name: Compare
    - command: napari-logsymarma.fill
      display_name: Fill gaps
  sample_data:
    - command: napari-logsymarma.synthetic_coast
      key: synthetic-coast
      display_name: Synthetic coast (sea, forest, city, ships)
    - command: napari-logsymarma.san_francisco
      key: san-francisco
      display_name: San Francisco (real AIRSAR, downloads 0.7 MB)
