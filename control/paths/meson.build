control_sources += files('link.c', 'netlink.c', 'outlet.c', 'paths.c')
