control_sources += files(
  'commands.c', 'connection.c', 'data_jobs.c', 'hearing.c', 'login.c', 'talking.c')
