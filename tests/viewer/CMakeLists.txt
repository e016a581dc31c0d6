# The server, and the page in a browser.
if(NOT TARGET h5bat_command)
    return()
endif()
h5bat_add_script_test(viewer.server run.sh server)
h5bat_add_script_test(viewer.page run.sh page)
