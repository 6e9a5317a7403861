service_sources += files('authenticator.cc', 'login.cc', 'passwords.cc', 'sasl.cc')
service_deps += [openssl_dep, sasl_dep]
