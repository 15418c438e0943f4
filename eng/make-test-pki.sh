#!/usr/bin/env bash
# Makes the RSA certificates that the Windows tests adopt: ca.pem, first.pem and, a little newer, second.pem.
set -euo pipefail
mkdir -p "$1"
cd "$1"

# Or Git for Windows would take a subject for a path.
export MSYS_NO_PATHCONV=1
make() { openssl req -x509 -newkey rsa:2048 -nodes -days 90 -keyout "$1.key" -out "$1.pem" -subj "/CN=$2" "${@:3}"; }
leaf() { make "$1" shop.example.com -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:shop.example.com; }

make root "Test root"
make ca "Test CA" -CA root.pem -CAkey root.key
leaf first
sleep 1
leaf second
