repo:
  namespace: h5bat
