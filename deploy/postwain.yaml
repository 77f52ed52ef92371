# Settings of Postwain. "postwain serve --help" lists them all.
# As it stands, only this machine can connect.
data: /var/lib/postwain

# To go live, name the host and open its ports:
#hostname: mail.example.com
#smtp: ":25"
#submission: ":587"
#https: ":443"

# For certificates from Let's Encrypt, whose terms you thereby accept:
#acme: https://acme-v02.api.letsencrypt.org/directory
