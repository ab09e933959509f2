/* The subcommands of cpirfs, one to a file. argv[0] is the subcommand's name. */
#pragma once

#include "base/error.h"

typedef bool cpir_command(int argc, char **argv, struct cpir_error *error);

cpir_command cpir_accept_command;
cpir_command cpir_add_command;
cpir_command cpir_audit_command;
cpir_command cpir_backend_command;
cpir_command cpir_cat_command;
cpir_command cpir_certificate_command;
cpir_command cpir_demo_command;
cpir_command cpir_explain_command;
cpir_command cpir_gc_command;
cpir_command cpir_upgrade_command;
cpir_command cpir_get_command;
cpir_command cpir_init_command;
cpir_command cpir_log_command;
cpir_command cpir_ls_command;
cpir_command cpir_pin_command;
cpir_command cpir_plan_command;
cpir_command cpir_privacy_command;
cpir_command cpir_publish_command;
cpir_command cpir_rekey_command;
cpir_command cpir_repair_command;
cpir_command cpir_restore_command;
cpir_command cpir_rm_command;
cpir_command cpir_rollback_command;
cpir_command cpir_serve_command;
cpir_command cpir_status_command;
cpir_command cpir_unpin_command;
cpir_command cpir_verify_command;
