# Runs the stages of one hook file, which is $1, in a private folder that is removed afterwards.
# The hook shares this shell, so every name here starts with _cl_.

_cl_work=${0%/*}

# Also marks the stage as failed: a later command of it must not hide that a host was never served.
_cl_fail() {
  printf '%s\n' "$1" >&2
  : >"$_cl_work/failed"
  return 255
}

_cl_quote() {
  printf "'%s'" "$(printf '%s\n' "$1" | sed "s/'/'\\\\''/g")"
}

# Runs ssh or scp so that it knows no host key but the pinned one, whatever the user's configuration says.
_cl_with_pin() {
  _cl_program=$1
  shift
  [ -z "${LEGO_SSH_PORT-}" ] || set -- -o "Port=$LEGO_SSH_PORT" "$@"
  [ -z "${LEGO_SSH_IDENTITY_FILE-}" ] || set -- -i "$LEGO_SSH_IDENTITY_FILE" -o IdentitiesOnly=yes "$@"
  command "$_cl_program" -o 'IgnoreUnknown=KnownHostsCommand' -o KnownHostsCommand=none -o "UserKnownHostsFile=\"$_cl_work/known_hosts\"" \
    -o GlobalKnownHostsFile=/dev/null -o HostKeyAlias=pinned -o StrictHostKeyChecking=yes -o "HostKeyAlgorithms=$_cl_algorithms" \
    -o CheckHostIP=no -o VerifyHostKeyDNS=no -o UpdateHostKeys=no -o NoHostAuthenticationForLocalhost=no -o ControlPath=none \
    -o BatchMode=yes -o PreferredAuthentications=publickey -o RequestTTY=no -o ConnectTimeout=30 -o "User=$LEGO_SSH_USER" "$@"
}

_cl_pin() {
  if [ -z "${LEGO_SSH_HOST-}" ] || [ -z "${LEGO_SSH_USER-}" ] || [ -z "${LEGO_SSH_HOST_KEY_ALGORITHM-}" ] || [ -z "${LEGO_SSH_HOST_KEY_FINGERPRINT-}" ]; then
    _cl_fail 'do_ssh and do_scp need LEGO_SSH_HOST, LEGO_SSH_USER, LEGO_SSH_HOST_KEY_ALGORITHM and LEGO_SSH_HOST_KEY_FINGERPRINT. Set all four.'
    return
  fi
  command -v ssh >/dev/null || _cl_fail 'do_ssh and do_scp need the OpenSSH client. Install it.' || return
  case $LEGO_SSH_HOST_KEY_ALGORITHM in
    *rsa*) _cl_type=ssh-rsa _cl_algorithms=rsa-sha2-512,rsa-sha2-256 ;;
    ed25519) _cl_type=ssh-ed25519 _cl_algorithms=ssh-ed25519 ;;
    *) _cl_type=$LEGO_SSH_HOST_KEY_ALGORITHM _cl_algorithms=$LEGO_SSH_HOST_KEY_ALGORITHM ;;
  esac
  _cl_key=${LEGO_SSH_HOST_KEY_FINGERPRINT##* }
  case $_cl_key in
    SHA256:*)
      # A digest cannot stand in known_hosts. So the key is fetched, with no login, and taken only if it has that digest.
      _cl_digest=$_cl_key
      _cl_setting() { _cl_with_pin ssh -G -- "$LEGO_SSH_HOST" | sed -n "s/^$1 //p"; }
      _cl_key=$(ssh-keyscan -t "$_cl_type" -p "$(_cl_setting port)" -- "$(_cl_setting hostname)" 2>/dev/null | awk '!/^#/ { print $3; exit }')
      if [ "$(printf '%s %s\n' "$_cl_type" "$_cl_key" | ssh-keygen -lf - 2>/dev/null | cut -d' ' -f2)" != "$_cl_digest" ]; then
        _cl_fail "$LEGO_SSH_HOST cannot be reached, or its $_cl_type host key is not $_cl_digest. Nothing was sent."
        return
      fi
      ;;
  esac
  printf 'pinned %s %s\n' "$_cl_type" "$_cl_key" >"$_cl_work/known_hosts"
}

# The client's own messages go to a file, since its banner about a changed key would bury the cause.
_cl_ssh() {
  : >"$_cl_work/ssh.log"
  _cl_with_pin ssh -E "$_cl_work/ssh.log" -- "$LEGO_SSH_HOST" "$@" && return
  _cl_code=$?
  [ "$_cl_code" -eq 255 ] || return "$_cl_code"
  if grep -q 'Host key verification failed' "$_cl_work/ssh.log"; then
    _cl_fail "$LEGO_SSH_HOST: its host key is not the pinned one, so nothing was sent."
  else
    _cl_fail "$LEGO_SSH_HOST: $(tail -n 1 "$_cl_work/ssh.log")"
  fi
}

do_ssh() {
  _cl_pin && _cl_ssh "$@"
}

do_scp() {
  { [ $# -eq 2 ] && [ -f "$1" ]; } || _cl_fail "do_scp takes one local file and a remote path, and was given: $*" || return
  _cl_pin || return
  _cl_mode=600
  case $1 in /*) _cl_file=$1 ;; *) _cl_file=./$1 ;; esac
  [ -z "$(find -L "$_cl_file" -perm -004)" ] || _cl_mode=644
  _cl_status=0
  _cl_answer=$(_cl_ssh \
    "$CERTLIFECYCLE_PUT_FILE $(_cl_quote "$2") $(wc -c <"$_cl_file" | tr -d ' ') $_cl_mode $(_cl_quote "${1##*/}") $CERTLIFECYCLE_RUN_ID now" <"$_cl_file") || _cl_status=$?
  case $_cl_answer in *certlifecycle-staged*) return 0 ;; esac

  # The account may be one that has SFTP and no shell.
  case $LEGO_SSH_HOST in *:*) _cl_host="[$LEGO_SSH_HOST]" ;; *) _cl_host=$LEGO_SSH_HOST ;; esac
  case $_cl_status$_cl_answer in
    255* | *certlifecycle-began*) ;;
    *) _cl_with_pin scp -p -- "$_cl_file" "$_cl_host:$2" && return 0 ;;
  esac
  _cl_fail "do_scp failed to copy $1 to $LEGO_SSH_HOST:$2."
}

_cl_hook=$1
shift
"${BASH:-sh}" -n "$_cl_hook" || exit 2
. "$_cl_hook"

# The documented way to allow an override leaves quotes in the value.
_cl_stages=$(printf '%s' "${LEGO_HOOK_STAGES-}" | tr -d "'\"" | tr -s ' \t' '\n\n' | grep .) || {
  echo 'The hook sets no LEGO_HOOK_STAGES. List its functions there.' >&2
  exit 2
}

set --
while IFS= read -r _cl_stage; do set -- "$@" "$_cl_stage"; done <<STAGES
$_cl_stages
STAGES
for _cl_stage; do
  case $(LC_ALL=C && command -V "$_cl_stage" 2>/dev/null | head -n 1) in
    *' function'*) ;;
    *)
      echo "LEGO_HOOK_STAGES lists '$_cl_stage', which is no function of the hook. No stage was run." >&2
      exit 2
      ;;
  esac
done

# Not within a condition, where the shell would ignore a hook's own set -e.
for _cl_stage; do
  "$_cl_stage"
  _cl_result=$?
  [ "$_cl_result" -ne 0 ] || [ ! -e "$_cl_work/failed" ] || _cl_result=1
  if [ "$_cl_result" -ne 0 ]; then
    echo "The stage '$_cl_stage' failed." >&2
    exit "$_cl_result"
  fi
done
