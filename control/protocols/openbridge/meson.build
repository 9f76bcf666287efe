control_sources += files('openbridge.c')
