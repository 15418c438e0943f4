using System.Text;
using System.Text.Json.Nodes;
using CertLifecycle.Acme;

namespace CertLifecycle.Tests.Acme;

/// <summary>The test CA refuses what a real one would.</summary>
public sealed class TestCaTests : Rig
{
    [Theory]
    [InlineData("nothing", 201, "valid")]
    [InlineData("replay", 400, "badNonce")]
    [InlineData("payload", 400, "signature is wrong")]
    [InlineData("url", 403, "another URL")]
    [InlineData("content type", 415, "jose+json")]
    public async Task Request_WithAFault_IsRefused(string fault, int status, string expected)
    {
        using var http = new HttpClient(Ca.CreateHandler()) { DefaultRequestHeaders = { { "User-Agent", "test" } } };
        using var signer = AcmeSigner.Generate();
        var nonce = (await http.GetAsync("https://ca.test/new-nonce")).Headers.GetValues("Replay-Nonce").Single();
        var jws = signer.Sign(
            new Uri(fault == "url" ? "https://ca.test/new-order" : "https://ca.test/new-account"),
            new JsonObject { ["termsOfServiceAgreed"] = true },
            nonce
        );
        if (fault == "payload")
            jws["payload"] = "e30";
        Task<HttpResponseMessage> SendAsync() =>
            http.PostAsync(
                "https://ca.test/new-account",
                new ByteArrayContent(Encoding.UTF8.GetBytes(jws.ToJsonString()))
                {
                    Headers =
                    {
                        ContentType = new(fault == "content type" ? "application/json" : "application/jose+json"),
                    },
                }
            );
        if (fault == "replay")
            await SendAsync();

        var response = await SendAsync();

        Assert.Equal(status, (int)response.StatusCode);
        Assert.Contains(expected, (await response.Content.ReadAsStringAsync()).Replace("\\u002B", "+"));
    }

    [Fact]
    public async Task WrongAnswer_IsRefused()
    {
        Start(certificate => certificate.ForNames("shop.example.com").AddValidator<Silent>(new Step("silent")));
        Ca.Options.LookUpTxt = _ => ["something else"];

        await ExpectFailureAsync(ErrorKind.Validation, "No TXT record at _acme-challenge.shop.example.com");
    }

    private sealed class Silent : IChallengeValidator
    {
        public string ChallengeType => Challenge.Dns01;

        public Task PublishAsync(Challenge challenge, CancellationToken cancellationToken) => Task.CompletedTask;

        public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
