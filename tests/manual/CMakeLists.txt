# The manual's examples and links.
h5bat_add_python_tests()
