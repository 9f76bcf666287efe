wire = declare_dependency(include_directories: root, link_with: static_library('wire',
  'compose.c', 'frame.c', 'networking.c', 'rdac.c', 'service.c', 'translate.c', 'utf16.c',
  'dmr/block.c', 'dmr/burst.c', 'dmr/codes.c', 'dmr/lc.c',
  c_args: strict, include_directories: root))
