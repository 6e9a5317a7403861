protocol_lib = static_library('protocol',
  files('base64.cc', 'binary_command.cc', 'binary_reply.cc', 'meta_command.cc', 'meta_reply.cc', 'parser.cc',
    'reply.cc', 'request_writer.cc', 'text_command.cc', 'udp.cc'),
  dependencies: [base_dep, openssl_dep])
protocol_dep = declare_dependency(link_with: protocol_lib, dependencies: [base_dep, openssl_dep])
