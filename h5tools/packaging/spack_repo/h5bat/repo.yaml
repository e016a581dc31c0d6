repo:
  namespace: h5bat
  api: v2.0
