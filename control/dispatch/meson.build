control_sources += files(
  'commands.c', 'connection.c', 'errands.c', 'hearing.c', 'login.c', 'talking.c')
