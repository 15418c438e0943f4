using System.Net;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.Tests.Support;

internal static class WebServer
{
    /// <summary>
    /// Answers on loopback, over HTTPS with the rig's cert.pem and key.pem if asked. Returns its origin.
    /// </summary>
    public static async Task<string> StartAsync(
        Rig rig,
        Func<HttpContext, string, Task> answer,
        bool https = false,
        int? port = null
    )
    {
        port ??= Tools.FreePort();
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, port.Value, listen =>
            {
                if (https)
                    listen.UseHttps(X509Certificate2.CreateFromPemFile(rig.At("cert.pem"), rig.At("key.pem")));
            }));
        var application = rig.Own(builder.Build());
        application.Run(async context =>
            await answer(context, await new StreamReader(context.Request.Body).ReadToEndAsync())
        );
        await application.StartAsync();
        return $"http{(https ? "s" : "")}://127.0.0.1:{port}";
    }
}
