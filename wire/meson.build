wire = declare_dependency(dependencies: [base, crypto, pcap], link_with: static_library('wire',
  'compose.c', 'dmrd.c', 'homebrew/options.c', 'homebrew/packet.c', 'dispatcher/frame.c', 'frame.c', 'recording.c', 'content_hash.c',
  'service.c', 'signature.c', 'translate.c', 'translate_fragment.c', 'utf16.c',
  'msc/networking.c', 'msc/rdac.c',
  'data/alias.c', 'data/assembly.c', 'data/call.c', 'data/charset.c', 'data/content.c', 'data/location.c',
  'data/long_text.c', 'data/short_data.c', 'data/udt.c',
  'dmr/block.c', 'dmr/bptc.c', 'dmr/burst.c', 'dmr/codes.c', 'dmr/lc.c', 'dmr/speech.c', 'dmr/trellis.c', 'ipsc/call.c', 'ipsc/follow.c', 'ipsc/packet.c',
  c_args: [strict, '-O3'], dependencies: [base, crypto, pcap]))
