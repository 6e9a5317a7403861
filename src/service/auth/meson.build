service_sources += files('authenticator.cc', 'gate.cc', 'passwords.cc', 'sasl.cc')
service_deps += [openssl_dep, sasl_dep]
