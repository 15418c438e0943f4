using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.Tests.Web;

/// <summary>An application with the management API at /certificates, in which /login/{role} gives a cookie.</summary>
public abstract class ManagementRig : WebRig
{
    internal Task<WebApplication> ManageAsync(Action<ICertLifecycleBuilder> build, Action<WebApplication> map = null) =>
        RunAsync(
            builder => build(builder.AddAutomaticHttps()),
            host =>
            {
                host.Services.AddDataProtection()
                    .UseEphemeralDataProtectionProvider()
                    .PersistKeysToFileSystem(new DirectoryInfo(At("protection")));
                host.Services.AddAuthentication("Cookies")
                    .AddCookie(cookie =>
                    {
                        cookie.ForwardSignIn = "Cookies";
                        cookie.ForwardDefaultSelector = context =>
                            context.Request.Headers.Cookie.Count == 0 ? "BearerToken" : null;
                    })
                    .AddBearerToken();
                host.Services.AddAuthorizationBuilder().AddPolicy("operators", policy => policy.RequireRole("admin"));
            },
            application =>
            {
                application.MapGet("/login/{role}", (HttpContext context, string role, string scheme) =>
                    context.SignInAsync(
                        scheme ?? "Cookies",
                        new ClaimsPrincipal(
                            new ClaimsIdentity(
                                [new(ClaimTypes.Name, $"the-{role}"), new(ClaimTypes.Role, role)],
                                "test"
                            )
                        )
                    )
                );
                (
                    map
                    ?? (
                        app =>
                            app.MapCertLifecycle("/certificates", "operators", options =>
                                options.AllowHookChanges = true
                            )
                    )
                )(application);
            }
        );
}
