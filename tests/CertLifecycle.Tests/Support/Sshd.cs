namespace CertLifecycle.Tests.Support;

/// <summary>
/// OpenSSH on loopback, with an Ed25519 and an RSA host key. It lets root in with the rig's id_test, and its home is a
/// folder of the rig.
/// </summary>
internal sealed class Sshd(Rig rig, string name)
{
    public int Port { get; } = Tools.FreePort();

    public string Target => $"root@127.0.0.1:{Port}";

    public Child Server { get; private set; }

    public string At(string path) => rig.At($"{name}/{path}");

    public string PublicKey(string type = "ed25519") => rig.Read($"{name}.{type}.pub").Split(' ')[1];

    public async Task<string> FingerprintAsync(string type) =>
        (await rig.ShellAsync($"ssh-keygen -lf {name}.{type}.pub")).Split(' ')[1];

    public async Task<Sshd> MakeKeysAsync()
    {
        await rig.ShellAsync(
            $"""
            mkdir {name}
            test -e id_test || ssh-keygen -q -t ed25519 -N '' -f id_test
            ssh-keygen -q -t ed25519 -N '' -f {name}.ed25519
            ssh-keygen -q -t rsa -b 2048 -N '' -f {name}.rsa
            """
        );
        return this;
    }

    public async Task<Sshd> StartAsync(string more = "Subsystem sftp internal-sftp")
    {
        Assert.SkipUnless(
            Environment.IsPrivilegedProcess,
            "sshd gets users of its own through a mount, which takes root."
        );
        if (!Directory.Exists(At("")))
            await MakeKeysAsync();
        var users = rig.Write(
            $"{name}.passwd",
            $"root:*:0:0::{At("")}:/bin/sh\nsshd:*:65534:65534::/run/sshd:/bin/false\n"
        );
        var config = rig.Write(
            $"{name}.conf",
            $"""
            ListenAddress 127.0.0.1:{Port}
            HostKey {rig.At($"{name}.ed25519")}
            HostKey {rig.At($"{name}.rsa")}
            AuthorizedKeysFile {rig.At("id_test.pub")}
            StrictModes no
            UsePAM no
            PidFile none
            LogLevel VERBOSE
            {more}
            """
        );
        Server = await rig.Own(
                new Child(
                    "unshare",
                    [
                        "-m",
                        "sh",
                        "-ec",
                        $"mount -t tmpfs none /run; mkdir /run/sshd; mount --bind {users} /etc/passwd; exec {Tools.Find("sshd")} -D -e -f {config}",
                    ]
                )
            )
            .ListeningAsync(Port);
        return this;
    }
}
