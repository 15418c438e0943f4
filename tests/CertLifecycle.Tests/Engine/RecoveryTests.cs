namespace CertLifecycle.Tests.Engine;

/// <summary>What happens when files move, vanish or are left behind between runs.</summary>
public sealed class RecoveryTests : Rig
{
    [Theory]
    [InlineData("certificates")]
    [InlineData("keys")]
    public async Task LostRecord_IsNoticedAtTheNextRun(string folder)
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        Directory.Delete(At($"state/{folder}"), recursive: true);

        Start();

        Assert.Equal(RenewalReason.Unusable, (await ExpectAsync(RenewalOutcome.Issued)).Reason);
    }

    [Fact]
    public async Task Revoke_WorksAfterTheRootsFileMoved_AndAfterTheAccountChanged()
    {
        InMemory = false;
        Ca.Listen();
        foreach (var (roots, email) in new[] { ("moved.pem", "ops@example.com"), ("first.pem", "new@example.com") })
        {
            Configure = options =>
            {
                options.Acme.TrustedRootsFile = Write("first.pem", Ca.RootPem);
                options.Acme.Email = "ops@example.com";
            };
            Start();
            await ExpectAsync(RenewalOutcome.Issued);
            File.Move(At("first.pem"), At(roots), overwrite: true);
            Configure = options =>
            {
                options.Acme.TrustedRootsFile = roots;
                options.Acme.Email = email;
            };

            Assert.Empty((await Start().RevokeAsync("shop")).Errors);
        }
    }

    [Fact]
    public async Task RelativeLinkInALinkedFolder_IsWrittenThrough()
    {
        Write("acme/archive/key1.pem", "");
        Directory.CreateDirectory(At("acme/live/shop"));
        File.CreateSymbolicLink(At("acme/live/shop/privkey.pem"), "../../archive/key1.pem");
        Directory.CreateSymbolicLink(At("tls"), At("acme/live/shop"));
        Start();

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Contains("PRIVATE KEY", Read("acme/archive/key1.pem"));
    }

    [Fact]
    public async Task HookThatMovesTheOutput_DoesNotMakeALoop()
    {
        Start(certificate => Shop(certificate).RunCommand("mv $CERTMATE_KEY_PATH moved.pem"));
        await ExpectAsync(RenewalOutcome.Issued);

        await ExpectAsync(RenewalOutcome.UpToDate);
    }

    [Fact]
    public async Task AnswerLeftByACrash_IsRemovedByTheNextRun()
    {
        Ca.Options.Validation = TestValidation.AlwaysValid;
        Configure = options => options.Validation.WarmUp = false;
        Directory.CreateDirectory(At("www"));
        Start(certificate => certificate.ForNames("shop.example.com").ValidateWithWebRoot("www"));
        string answer = null;
        await InterruptAsync(() => answer = Directory.GetFiles(At("www"), "*", SearchOption.AllDirectories).Single());
        Write(answer, "left behind");

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.False(File.Exists(answer));
    }

    [Fact]
    public async Task ProcessThatDiesInEveryValidation_BacksOff()
    {
        Ca.Faults.FailValidation("shop.example.com", TimeSpan.FromHours(1));
        Start();
        await InterruptAsync();
        await InterruptAsync();

        await ExpectFailureAsync(ErrorKind.Validation, "Two orders in a row");

        Assert.Equal(2, Ca.OrderCount);
    }

    [Fact]
    public async Task AccountKeyOnAnotherCurve_AndADeadProxy_AreNamed()
    {
        Write("account.pem", await Tools.OpenSslAsync("ecparam", "-name", "secp256k1", "-genkey"));
        Start(certificate => Shop(certificate).UseAcme(acme => acme.AccountKey = "file:account.pem"));
        await ExpectFailureAsync(ErrorKind.Configuration, "none of P-256");

        InMemory = false;
        Start(certificate =>
            Shop(certificate)
                .UseAcme(acme =>
                {
                    acme.Directory = new Uri("https://127.0.0.1:1/directory");
                    acme.Proxy = $"http://127.0.0.1:{Tools.FreePort()}";
                })
        );
        await ExpectFailureAsync(ErrorKind.Unavailable, "the proxy's");
    }

    private async Task InterruptAsync(Action meanwhile = null)
    {
        using var cancellation = new CancellationTokenSource();
        Wire.On(
            "challenge",
            async call =>
            {
                var response = await call.Forward();
                meanwhile?.Invoke();
                await cancellation.CancelAsync();
                return response;
            },
            times: 1
        );
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => Manager.RenewDueAsync(cancellation.Token));
    }
}
