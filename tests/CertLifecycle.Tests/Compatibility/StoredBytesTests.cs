using System.Text.Json;
using CertLifecycle.State;

namespace CertLifecycle.Tests.Compatibility;

public sealed class StoredBytesTests
{
    [Theory]
    [InlineData("state", typeof(RenewalState))]
    [InlineData("certificates", typeof(CertificateRecord))]
    [InlineData("cache", typeof(CachedCertificate))]
    [InlineData("notices", typeof(NoticeRecord))]
    [InlineData("audit", typeof(AuditRecord))]
    [InlineData("limits", typeof(LimitsRecord))]
    public void AReleasedRecord_IsWrittenBackByteForByte(string collection, Type type)
    {
        var files = Directory.GetFiles(
            Path.Combine(Tools.Repository, "tests/CertLifecycle.Tests/Compatibility/Stores/0.1.0/files", collection)
        );

        Assert.NotEmpty(files);
        Assert.All(files.Select(File.ReadAllText), released =>
        {
            var record = JsonSerializer.Deserialize(released, type, StoredJson.Default);
            Assert.Equal(released, JsonSerializer.Serialize(record, type, StoredJson.Default));
        });
    }

    [Fact]
    public void ListsThatARecordLeavesOut_AreEmpty()
    {
        var state = JsonSerializer.Deserialize("""{ "orders": [{}] }""", StoredJson.Default.RenewalState);
        var notices = JsonSerializer.Deserialize("{}", StoredJson.Default.NoticeRecord);

        Assert.Empty(state.Lineages[0].Deliveries);
        Assert.Empty(notices.ToldOfFailure);
        Assert.Empty(notices.ToldOfExpiry);
    }
}
