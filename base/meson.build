base = declare_dependency(include_directories: root, dependencies: [common, capng, mnl], link_with: static_library('base',
  'channel.c', 'datagram.c', 'decode.c', 'duration.c', 'error.c', 'files.c', 'log.c', 'options.c', 'period.c',
  'privileges.c', 'fair_table.c', 'host/interface.c', 'host/netlink.c', 'shelf.c', 'suggest.c', 'table.c', 'text.c',
  c_args: strict, include_directories: root, dependencies: [common, capng, mnl]))
