using System.Text.Json.Nodes;

namespace CertLifecycle.Tests.Hooks;

/// <summary>The receivers are Python's: its HTTP server and HMAC, and aiosmtpd.</summary>
public sealed class SenderTests : Rig
{
    [Theory]
    [InlineData("plain secret")]
    [InlineData("whsec_cGxhaW4gc2VjcmV0")]
    public async Task Webhook_IsSigned_HasNoKey_AndKeepsItsIdAcrossRetries(string secret)
    {
        var url = await StartReceiverAsync();
        Write("status", "302");
        Start(certificate =>
            Shop(certificate).CallWebhook($"{url}/path-token", secret, hook => hook.Authorization = "Bearer abc")
        );
        await ExpectFailureAsync(ErrorKind.Delivery, "status 302");
        Write("status", "204");
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Delivered);
        await Manager.RevokeAsync("shop");

        var calls = Lines("calls").Select(line => JsonNode.Parse(line)).ToList();
        Assert.Equal(
            ["certificate.created", "certificate.created", "certificate.revoked"],
            calls.Select(call => (string)call["body"]["type"])
        );
        Assert.All(calls, call =>
        {
            Assert.True((bool)call["signed"]);
            Assert.Equal("Bearer abc", (string)call["authorization"]);
            Assert.Equal(Read("tls/fullchain.pem"), (string)call["body"]["data"]["fullChainPem"]);
        });
        Assert.Equal(2, calls.Select(call => (string)call["id"]).Distinct().Count());
        Assert.DoesNotContain(Lines("tls/privkey.pem")[1][..20], Read("calls").Replace("\\u002B", "+"));
        Assert.All(["path-token", secret, "Bearer abc"], text => Assert.DoesNotContain(text, ReadStore() + Log));
    }

    [Fact]
    public async Task WebhookAndScriptNotifiers_HearOfAFailureAndItsEnd()
    {
        var url = await StartReceiverAsync();
        Write("status", "200");
        Write("tell.sh", "printf '%s|%s|%s\\n' \"$@\" >> told");
        Finish = builder =>
            builder
                .AddWebhookNotifier(webhook =>
                {
                    webhook.Url = url;
                    webhook.Secret = "plain secret";
                })
                .AddScriptNotifier("tell.sh", "{EventType} {FriendlyName} {Errors}");

        await FailAndRecoverAsync();

        Assert.Equal(
            ["failure|Shop $(x) <b>|hooks[0] (shell) failed: exit code 1", "success|Shop $(x) <b>|"],
            Lines("told")
        );
        Assert.Equal(
            [("renewal.failure", true), ("renewal.recovery", true)],
            Lines("calls")
                .Select(line => JsonNode.Parse(line))
                .Select(call => ((string)call["body"]["type"], (bool)call["signed"]))
        );
    }

    [Fact]
    public async Task SecretInAScriptNotifiersArguments_StaysOutOfTheLog()
    {
        Write("tell.sh", "echo \"usage $1\" >&2; exit 2");
        Environment.SetEnvironmentVariable("NOTIFIER_LOGIN", "plain-looking-value");
        Finish = builder => builder.AddScriptNotifier("tell.sh", "{vault://environment/NOTIFIER_LOGIN}");

        await FailAndRecoverAsync();

        Assert.Contains("usage [REDACTED]", Log);
        Assert.DoesNotContain("plain-looking-value", Log);
    }

    [Theory]
    [InlineData(EmailSecurity.StartTls, "root.pem", 2)]
    [InlineData(EmailSecurity.Tls, "root.pem", 2)]
    [InlineData(EmailSecurity.StartTls, "other/root.pem", 0)]
    public async Task Email_GoesOverTlsWithALogin_ToATrustedServerOnly(EmailSecurity security, string roots, int mails)
    {
        Tools.Find("aiosmtpd");
        var port = Tools.FreePort();
        await Pki.MakeAsync(Folder, names: "IP:127.0.0.1");
        await Pki.MakeAsync(At("other"));
        Write("pw", "mail secret\n");
        Write(
            "smtp.py",
            $$"""
            import ssl, threading
            from aiosmtpd.controller import Controller
            from aiosmtpd.smtp import AuthResult
            class Keep:
                async def handle_DATA(self, server, session, envelope):
                    with open('mails', 'ab') as file: file.write(f'RCPT {envelope.rcpt_tos}\n'.encode() + envelope.content)
                    return '250 OK'
            tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            tls.load_cert_chain('fullchain.pem', 'key.pem')
            Controller(Keep(), hostname='127.0.0.1', port={{port}}, server_hostname='mail.test', auth_required=True,
                authenticator=lambda server, session, envelope, mechanism, data: AuthResult(success=data.password == b'mail secret', handled=False),
                {{(
                security == EmailSecurity.Tls
                    ? "ssl_context=tls, auth_require_tls=False"
                    : "tls_context=tls, require_starttls=True"
            )}}).start()
            threading.Event().wait()
            """
        );
        await Own(
                new Child(
                    "/usr/bin/python3",
                    ["smtp.py"],
                    new()
                    {
                        ["PYTHONPATH"] = Path.Combine(Tools.Repository, ".servers/root/usr/lib/python3/dist-packages"),
                    },
                    Folder
                )
            )
            .ListeningAsync(port);
        Finish = builder =>
            builder.AddEmailNotifier(mail =>
            {
                mail.Host = "127.0.0.1";
                mail.Port = port;
                mail.Security = security;
                mail.TrustedRootsFile = roots;
                mail.UserName = "certs";
                mail.Password = "file:pw";
                mail.From = "Certificates <certs@example.com>";
                mail.To = ["ops@example.com", "pager@example.com"];
            });

        await FailAndRecoverAsync();

        Assert.Equal(mails, Lines("mails").Count(line => line == "RCPT ['ops@example.com', 'pager@example.com']"));
        Assert.Equal(
            new[] { "Subject: Certificate Shop $(x) <b> is failing", "Subject: Certificate Shop $(x) <b> works again" }[
                ..mails
            ],
            Lines("mails").Where(line => line.StartsWith("Subject", StringComparison.Ordinal))
        );
        Assert.Equal(mails == 0, Log.Contains("EmailNotifier", StringComparison.Ordinal));
    }

    [Fact]
    public void BadNotifierOptions_AreRefusedWhenTheyAreAdded()
    {
        var builder = new ServiceCollection().AddCertLifecycle();

        Assert.Contains(
            "From must be",
            Assert
                .Throws<CertLifecycleException>(() =>
                    builder.AddEmailNotifier(mail =>
                    {
                        mail.Host = "mail.test";
                        mail.From = "a@b\r\nBcc: c@d";
                        mail.To = ["ops@example.com"];
                    })
                )
                .Message
        );
        Assert.Contains(
            "http or https",
            Assert
                .Throws<CertLifecycleException>(() =>
                    builder.AddWebhookNotifier(webhook => webhook.Url = "hooks.test/x")
                )
                .Message
        );
        Assert.Contains(
            "not closed",
            Assert.Throws<CertLifecycleException>(() => builder.AddScriptNotifier("tell.sh", "'{Errors}")).Message
        );
    }

    private async Task FailAndRecoverAsync()
    {
        Start(certificate => Shop(certificate).WithFriendlyName("Shop $(x) <b>").RunCommand("test -e mended"));
        await ExpectFailureAsync(ErrorKind.Delivery);
        Write("mended", "");
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Delivered);
    }

    private async Task<string> StartReceiverAsync()
    {
        var port = Tools.FreePort();
        Write(
            "receiver.py",
            $$"""
            import base64, hmac, http.server, json, socketserver
            class Receiver(http.server.BaseHTTPRequestHandler):
                def do_POST(self):
                    body, h = self.rfile.read(int(self.headers['Content-Length'])), self.headers
                    mac = hmac.digest(b'plain secret', f"{h['webhook-id']}.{h['webhook-timestamp']}.".encode() + body, 'sha256')
                    call = dict(id=h['webhook-id'], signed=h['webhook-signature'] == 'v1,' + base64.b64encode(mac).decode(), authorization=h['Authorization'], body=json.loads(body))
                    with open('calls', 'a') as file: print(json.dumps(call), file=file)
                    self.send_response(int(open('status').read()))
                    self.send_header('Location', '/')
                    self.end_headers()
            socketserver.TCPServer(('127.0.0.1', {{port}}), Receiver).serve_forever()
            """
        );
        await Own(new Child("python3", ["receiver.py"], directory: Folder)).ListeningAsync(port);
        return $"http://127.0.0.1:{port}";
    }
}
