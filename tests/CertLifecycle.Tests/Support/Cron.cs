namespace CertLifecycle.Tests.Support;

internal static class Cron
{
    /// <summary>
    /// Runs a command that installs a crontab, and then Debian's cron, in a mount namespace where neither sees the
    /// machine's own tables.
    /// </summary>
    public static async Task<Child> StartAsync(Rig rig, string install, Dictionary<string, string> variables)
    {
        await Namespaces.RequireAsync();
        var script = $"""
            mount -t tmpfs none /var/spool
            mount -t tmpfs none /run
            mkdir -p /var/spool/cron/crontabs
            if [ -d /etc/cron.d ]; then mount -t tmpfs none /etc/cron.d; fi
            if [ -f /etc/crontab ]; then mount --bind /dev/null /etc/crontab; fi
            PATH="{Path.GetDirectoryName(Tools.Find("crontab"))}:$PATH" {install}
            exec {Tools.Find("cron")} -f
            """;
        return rig.Own(new Child("unshare", ["-m", "sh", "-ec", script], variables, rig.Folder));
    }
}
