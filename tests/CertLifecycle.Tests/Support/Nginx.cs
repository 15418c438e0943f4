namespace CertLifecycle.Tests.Support;

internal static class Nginx
{
    /// <summary>Serves the rig's tls folder, and writes nginx.pid.</summary>
    public static Task<Child> StartAsync(Rig rig, int port, string more = "") =>
        StartWithAsync(rig, port, $"server {{ listen 127.0.0.1:{port} ssl; {TlsFiles(rig)} {more} }}");

    public static string TlsFiles(Rig rig) =>
        $"ssl_certificate {rig.At("tls/fullchain.pem")}; ssl_certificate_key {rig.At("tls/privkey.pem")};";

    /// <summary>Runs the given server blocks, one of which listens on the port.</summary>
    public static Task<Child> StartWithAsync(Rig rig, int port, string servers)
    {
        string[] kinds = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        var temporary = string.Concat(kinds.Select(kind => $"{kind}_temp_path {rig.At("nginx-temp")};"));
        var user = Environment.IsPrivilegedProcess ? "user root;" : "";
        rig.Write(
            "nginx.conf",
            $"daemon off; {user} pid {rig.At("nginx.pid")}; events {{}} http {{ access_log off; {temporary} {servers} }}"
        );
        return rig.Own(new Child("nginx", ["-e", "stderr", "-c", rig.At("nginx.conf")])).ListeningAsync(port);
    }
}
