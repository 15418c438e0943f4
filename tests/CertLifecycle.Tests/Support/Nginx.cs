namespace CertLifecycle.Tests.Support;

internal static class Nginx
{
    /// <summary>Serves the rig's tls folder, and writes nginx.pid.</summary>
    public static Task<Child> StartAsync(Rig rig, int port, string more = "")
    {
        var temporary = string.Concat(
            new[] { "client_body", "proxy", "fastcgi", "uwsgi", "scgi" }.Select(kind =>
                $"{kind}_temp_path {rig.At("nginx-temp")};"
            )
        );
        rig.Write(
            "nginx.conf",
            $$"""
            daemon off; pid {{rig.At("nginx.pid")}}; events {}
            http { access_log off; {{temporary}} server { listen 127.0.0.1:{{port}} ssl; ssl_certificate {{rig.At(
                "tls/fullchain.pem"
            )}}; ssl_certificate_key {{rig.At("tls/privkey.pem")}}; {{more}} } }
            """
        );
        return rig.Own(new Child("nginx", ["-e", "stderr", "-c", rig.At("nginx.conf")])).ListeningAsync(port);
    }
}
