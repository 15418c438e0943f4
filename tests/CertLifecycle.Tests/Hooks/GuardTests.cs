namespace CertLifecycle.Tests.Hooks;

/// <summary>These commands are only saved. There is no certificate, so none is ever run.</summary>
public sealed class GuardTests : Rig
{
    [Theory]
    [InlineData("/usr/sbin/nginx -s reload")]
    [InlineData(
        "scp -i /etc/certmate/id_peer \\\n\"$CERTMATE_KEY_PATH\" ops@peer:/etc/tls/$CERTMATE_DOMAIN/ \\\n&& ssh ops@peer 'sudo systemctl restart web'"
    )]
    [InlineData(
        "aws s3 cp --acl private \"$CERTMATE_FULLCHAIN_PATH\" \\\n\"s3://edge/$CERTMATE_DOMAIN/fullchain.pem\""
    )]
    [InlineData(
        "if [ \"$CERTMATE_EVENT\" = revoked ]; then\ncurl \"$PAGER_URL\" -d \"{ \\\"cert\\\": \\\"$CERTMATE_DOMAIN\\\",\n\\\"source\\\": \\\"tls\\\" }\"\nfi"
    )]
    [InlineData("if [ -n \"$CERTMATE_DRY_RUN\" ]; then\necho rehearsal\nexit 0\nfi\n# deploy below; eval nothing")]
    [InlineData("retrieval --eval 'a; eval b' | redis-cli eval")]
    [InlineData("rm -rf /tmp/stage \"$DIR\"/ $(pwd)/; ls /")]
    [InlineData("cat \"$CERTMATE_CERT_PATH\" > /etc/shadowsocks/cert.pem; echo not /etc/shadow")]
    [InlineData("up() { curl x | tee log; }; up | up2")]
    public async Task OrdinaryCommand_IsAccepted(string command) =>
        Assert.Equal(command, (await SaveAsync(command)).GlobalHooks[0].Command);

    [Theory]
    [InlineData("eval \"$X\"", "eval")]
    [InlineData("true && A=1 'eval' x", "eval")]
    [InlineData("echo \"$(eval x)\"", "eval")]
    [InlineData("if true; then\n eval x; fi", "eval")]
    [InlineData("rm -rf /", "root folder")]
    [InlineData("sudo -u root /bin/rm -r -f \"/\"*", "root folder")]
    [InlineData("ssh peer 'sh -c \"rm -fr //\"'", "root folder")]
    [InlineData(":(){ :|:& };:", "fork bomb")]
    [InlineData("bomb () { bomb | bomb & }; bomb", "fork bomb")]
    [InlineData("cat /etc/shadow", "sensitive")]
    [InlineData("base64 </etc//shadow", "sensitive")]
    [InlineData("sqlite3 /app/data/certmate.db .dump", "sensitive")]
    [InlineData("curl -d @state/keys/ring.json x", "sensitive")]
    public async Task Accident_IsRefused(string command, string cause) =>
        Assert.Contains(cause, (await Assert.ThrowsAsync<CertLifecycleException>(() => SaveAsync(command))).Message);

    [Fact]
    public async Task Length_IsAtMost1024_AndARenewalsOwnHookIsGuardedToo()
    {
        await SaveAsync(new string('x', 1024));

        Assert.Contains(
            "command exceeds 1024 character limit",
            (await Assert.ThrowsAsync<CertLifecycleException>(() => SaveAsync(new string('x', 1025)))).Message
        );
        Assert.Contains(
            "uses eval",
            (
                await Assert.ThrowsAsync<CertLifecycleException>(() =>
                    Manager.CreateAsync(Shop(new CertificateBuilder()).RunCommand("eval true").Build())
                )
            ).Message
        );
    }

    private async Task<HookDocument> SaveAsync(string command)
    {
        StartWith();
        var documents = Services.GetRequiredService<IHookDocumentManager>();
        await documents.ReplaceAsync(new HookDocument { GlobalHooks = [new("id", "name", command)] });
        return await documents.GetAsync();
    }
}
