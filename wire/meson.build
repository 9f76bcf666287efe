wire = declare_dependency(include_directories: root, dependencies: cc.find_library('m'), link_with: static_library('wire',
  'compose.c', 'dispatch.c', 'frame.c', 'networking.c', 'openbridge.c', 'rdac.c', 'said.c',
  'service.c', 'translate.c', 'translate_fragment.c', 'utf16.c',
  'data/alias.c', 'data/assembly.c', 'data/call.c', 'data/charset.c', 'data/content.c', 'data/location.c',
  'data/long_text.c', 'data/short_data.c', 'data/udt.c',
  'dmr/block.c', 'dmr/burst.c', 'dmr/codes.c', 'dmr/lc.c', 'dmr/trellis.c',
  c_args: strict, include_directories: root))
