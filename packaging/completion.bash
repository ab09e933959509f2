# shellcheck shell=bash
# Completion for cpirfs, cpirfs-backend and mount.cpirfs. What has none here completes as a file.

_cpirfs_flags() {
	local writing='--layout --compression --rewrite' report='--dry-run --verbose --json -n -v'
	local source='--tar --exclude --exclude-from --save-excludes --forget-excludes --checksum -c'
	source+=' --xattrs --no-xattrs --one-file-system -x --read-with --forget-read-with'
	echo --help --version
	case $1 in
	cpirfs-backend)
		echo --store --listen --tls-cert --tls-key --public-key --cache-dir --memory --refresh --linger \
			--metrics --threads --batch-wait --max-connections --max-pending --idle-timeout --cluster --parts \
			--part --cluster-ca --cluster-cert --cluster-key --cluster-credentials
		;;
	mount.cpirfs) echo -o -s -f -n -v -N -t ;;
	init) echo --store --backend --pin --mirror --ca-file --allow-http --format -k -o ;;
	publish) echo "$source $writing $report" --allow-empty --yes -y ;;
	add) echo "$source $writing $report" --to ;;
	rm) echo "$writing $report" --allow-empty --force --recursive -f -r ;;
	rollback) echo "$report" ;;
	log) echo --max-count --verbose --json -n -v ;;
	ls) echo -l -R -0 --json -o ;;
	get) echo --files-from --from0 -0 --overwrite --xattrs --json -o ;;
	serve) echo --listen --allow-other --allow-scripts -o ;;
	pin) echo --files-from --from0 -0 --list --json -o ;;
	unpin) echo --all -o ;;
	cat) echo --offset --length -o ;;
	audit) echo --all --allow-missing --quiet --json -o ;;
	status) echo --json -o ;;
	privacy) echo --lists --json -o ;;
	verify | certificate | rekey) echo --json ;;
	backend) echo --pin --json ;;
	accept) echo --dry-run --json -n -o ;;
	repair) echo --replace --json ;;
	restore) echo --store --json ;;
	upgrade) echo --compression --dry-run --json -n ;;
	gc) echo --keep --dry-run --json -n ;;
	plan) echo --collude --files --latency --up-to --machine --layout --compression --json -n -k -t -m ;;
	explain) echo --want --scheme --collude -n -k -m ;;
	esac
}

# What can follow the last comma of -o, given the command and what is there so far.
_cpirfs_options() {
	case $2 in
	scheme=*) echo scheme={auto,rotation,banawan-ulukus,star,whole} ;;
	pad=*) echo pad={class,visit,pow2,max,none} ;;
	scan=*) echo scan={section,drive} ;;
	*)
		echo scheme= cache= pad= scan= burst cover= cover_width= collude= timeout= refresh= trim \
			whole_limit= allow_http ca_file= proxy= state_dir= keep_catalog= \
			cache_dir= cache_size= offline audited trust=
		[[ $1 != mount.cpirfs ]] ||
			echo foreground allow_other allow_root auto_unmount uid= gid= umask= noexec \
				subdir= symfollow nosymfollow acl noacl
		;;
	esac
}

_cpirfs() {
	# Bash has split the words at '=' too, so take them from the line. $2 is what gets replaced.
	local line=${COMP_LINE:0:COMP_POINT} command=${1##*/} choices='' choice
	local word=${line##* } before
	read -ra before <<<"${line%"$word"}"
	local previous=${before[-1]}
	[[ $command != cpirfs ]] || command=${before[1]-}

	if [[ $previous == -o ]]; then
		word=${word##*,}
		choices=$(_cpirfs_options "$command" "$word")
	elif [[ $previous == --layout ]]; then
		choices='packed files'
	elif [[ $previous == --scheme ]]; then
		choices='banawan-ulukus rotation star'
	elif [[ $word == -* ]]; then
		choices=$(_cpirfs_flags "$command")
	elif [[ -z $command || $command == help ]]; then
		choices='demo init publish ls cat status verify repair restore gc upgrade plan explain privacy help'
		choices+=' add rm log rollback audit get serve pin unpin certificate rekey backend accept'
	fi

	COMPREPLY=()
	for choice in $choices; do
		[[ $choice != "$word"* ]] || COMPREPLY+=("$2${choice#"$word"}")
	done
	[[ ${COMPREPLY[0]-} != *= ]] || compopt -o nospace 2>/dev/null
	return 0
}

complete -o default -F _cpirfs cpirfs cpirfs-backend mount.cpirfs
