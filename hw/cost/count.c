/* A plugin for QEMU 7.2's user mode. Before each line of the guest's output, it prints how many instructions the guest
 * has run since the last. Debian ships no qemu-plugin.h, so the few calls are declared here. */
#include <stdint.h>
#include <stdio.h>

typedef uint64_t id;
size_t qemu_plugin_tb_n_insns(const void *block);
void qemu_plugin_register_vcpu_tb_exec_inline(void *block, int operation, void *counter, uint64_t amount);
void qemu_plugin_register_vcpu_tb_trans_cb(id plugin, void *callback);
void qemu_plugin_register_vcpu_syscall_cb(id plugin, void *callback);

enum { ADD = 0, WRITE_ON_ARM = 4, WRITE_ON_AARCH64 = 64, STDOUT = 1 };
int qemu_plugin_version = 1;
static uint64_t count;

static void on_block(id plugin, void *block) {
    qemu_plugin_register_vcpu_tb_exec_inline(block, ADD, &count, qemu_plugin_tb_n_insns(block));
}

static void on_call(id plugin, unsigned cpu, int64_t number, uint64_t descriptor) {
    if ((number == WRITE_ON_ARM || number == WRITE_ON_AARCH64) && descriptor == STDOUT) {
        printf("%10.2f million  ", count / 1e6);
        fflush(stdout);
        count = 0;
    }
}

int qemu_plugin_install(id plugin, const void *info, int argc, char **argv) {
    qemu_plugin_register_vcpu_tb_trans_cb(plugin, on_block);
    qemu_plugin_register_vcpu_syscall_cb(plugin, on_call);
    return 0;
}
