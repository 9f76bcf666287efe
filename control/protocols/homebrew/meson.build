control_sources += files('backoff.c', 'homebrew.c', 'login.c', 'receive.c', 'saving.c')
