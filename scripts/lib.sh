# shellcheck shell=bash
# What the scripts share. Source it; it leaves the working folder alone.

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck disable=SC2034 # for the scripts
airbed=$checkout/bin/airbed
cache=${XDG_CACHE_HOME:-$HOME/.cache}/airbed
# Fetched only where the machine's own Go is older than go.mod asks.
toolchain=go1.26.8

export CGO_ENABLED=0
PATH=$PATH:/usr/local/go/bin:/usr/sbin:/sbin

say() { printf '==> %s\n' "$*" >&2; }

die() {
	printf '%s: %s\n' "$0" "$*" >&2
	exit 1
}

# usage STATUS prints the comment that opens the script.
usage() {
	sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" >&$(($1 ? 2 : 1))
	exit "$1"
}

as_root() {
	if ((EUID == 0)); then
		"$@"
	elif command -v sudo >/dev/null; then
		sudo "$@"
	else
		die "this needs root, and there is no sudo: $*"
	fi
}

# need_packages NAME... installs those that are missing. With none missing it takes neither root nor a network.
need_packages() {
	command -v apt-get >/dev/null || die "this needs Debian or Ubuntu; docs/start/install.md has other ways"
	local name missing=()
	for name; do
		[[ $(dpkg-query -W -f '${db:Status-Status}\n' "$name" 2>/dev/null) =~ (^|$'\n')installed ]] || missing+=("$name")
	done
	((${#missing[@]})) || return 0
	say "Installing ${missing[*]}"
	as_root bash -euc "$(declare -f install_packages)"'; install_packages "$@"' install "${missing[@]}" >&2 </dev/null ||
		die "apt could not install ${missing[*]}"
}

# Debian starts FRR as it installs it, but airbed runs copies of its own and the host should gain no router.
install_packages() {
	local policy=/usr/sbin/policy-rc.d frr=false
	[[ " $* " != *" frr "* ]] || frr=true
	if $frr && [[ ! -e $policy ]]; then
		trap 'rm -f /usr/sbin/policy-rc.d' EXIT
		# shellcheck disable=SC2016 # the policy's own arguments
		printf '%s\n' '#!/bin/sh' 'case "$*" in *frr*) exit 101 ;; esac' >$policy
		chmod 755 $policy
	fi
	export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1
	# One unreachable source fails the update but need not fail the installation.
	apt-get -qq update || true
	apt-get -qq -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 install --no-install-recommends "$@"
	if $frr; then
		update-rc.d frr disable || true
	fi
}

go_is_new_enough() {
	local wanted have
	wanted=$(sed -n 's/^go /go/p' "$checkout/go.mod")
	have=$(cd / && GOTOOLCHAIN=local go env GOVERSION 2>/dev/null) &&
		printf '%s\n' "$wanted" "$have" | sort --check=quiet --version-sort
}

# need_go puts a Go that can build airbed on PATH.
need_go() {
	go_is_new_enough && return
	local home=$cache/$toolchain
	[[ -d $home ]] || fetch_go "$home"
	unset GOROOT
	PATH=$home/bin:$PATH
	go_is_new_enough || die "$home is older than go.mod asks; raise the toolchain in scripts/lib.sh"
}

# Go's releases are modules too, so an old Go can download a new one and verify its checksum.
fetch_go() {
	local home=$1 module work
	command -v go >/dev/null || need_packages golang-go
	need_packages ca-certificates
	say "Fetching $toolchain into $home"
	module=golang.org/toolchain@v0.0.1-$toolchain.linux-$(cd / && go env GOHOSTARCH)
	mkdir -p "$cache"
	work=$(mktemp -d "$home.XXXXXX")
	if ! (cd / && GOMODCACHE=$work GOFLAGS=-modcacherw GO111MODULE=on go mod download "$module"); then
		rm -rf "$work"
		die "could not fetch $toolchain; install Go from https://go.dev/dl/ and try again"
	fi
	# A module holds neither permissions nor other modules' go.mod files under that name.
	chmod -R +x "$work/$module/bin" "$work/$module/pkg/tool"
	find "$work/$module" -name _go.mod -exec sh -c 'cp "$1" "${1%_go.mod}go.mod"' sh {} \;
	mv -T "$work/$module" "$home" || [[ -d $home ]]
	rm -rf "$work"
}

# The commit gives airbed its version, but Go stops when git refuses the checkout, as it does another user's.
vcs_flag() {
	if git -C "$checkout" rev-parse HEAD &>/dev/null; then
		echo -buildvcs=auto
	else
		echo -buildvcs=false
	fi
}

# build FILE builds airbed.
build() {
	need_go
	[[ -e /etc/ssl/certs/ca-certificates.crt ]] || need_packages ca-certificates
	say "Building airbed"
	go -C "$checkout" build -trimpath "$(vcs_flag)" -o "$1" ./cmd/airbed
}

# packages_for PURPOSE... lists the packages that scripts/packages gives for them, on $arch or else this machine.
packages_for() {
	awk -v wanted=" $* " -v arch="${arch:-$(dpkg --print-architecture)}" \
		'/^[a-z]/ && index(wanted, " " $2 " ") && ($3 == "any" || $3 == arch) { print $1 }' "$checkout/scripts/packages"
}

# need_packages_for PURPOSE... installs them.
need_packages_for() {
	local names
	mapfile -t names < <(packages_for "$@")
	need_packages "${names[@]}"
}

# stage_files PROGRAM PREFIX ZSH_FOLDER lays out the program, its completions and the schema under PREFIX.
stage_files() {
	local program=$1 prefix=$2
	install -D -m 755 "$program" "$prefix/bin/airbed"
	"$program" completion bash | install -D -m 644 /dev/stdin "$prefix/share/bash-completion/completions/airbed"
	"$program" completion zsh | install -D -m 644 /dev/stdin "$prefix/share/zsh/$3/_airbed"
	"$program" completion fish | install -D -m 644 /dev/stdin "$prefix/share/fish/vendor_completions.d/airbed.fish"
	install -D -m 644 "$checkout/docs/scenario.schema.json" "$prefix/share/airbed/scenario.schema.json"
}
