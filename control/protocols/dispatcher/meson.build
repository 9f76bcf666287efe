control_sources += files(
  'commands.c', 'connection.c', 'dispatcher.c', 'listener.c', 'data_jobs.c', 'hearing.c', 'login.c', 'talking.c')
